"""Anomalies and faults: the usual, the residuals, the scan, chance and members."""
