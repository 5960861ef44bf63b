"""The findings of a large store after a few more readings, without a search of all its history.

watch        extends every series' usual and residuals, and says where the new readings stand out
suspects     picks the few sensors that may have a new fault, or whose fault has changed
sequel       lets the detector judge those and the witnesses of what stands out, and revises the findings
provisional  gives the evidence of the new cycles
"""
