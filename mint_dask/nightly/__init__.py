"""The findings of a large store after a few more readings, from no more than its last year.

watch        extends every series' usual and residuals, and says where the new readings stand out
sequel       chooses the sensors that the detector searches, and revises the anomalies
faults       picks the sensors that may have a new fault, and revises the faults
apart        runs the detector on those sensors
members      finds an anomaly's members among the others
provisional  gives the evidence of the new cycles
"""
