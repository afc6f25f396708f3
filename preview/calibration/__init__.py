"""From a measured chart to a printer model, in three steps.

`preparing` makes patches of the chart, `fitting` fits equations to them, and `scoring` judges the
result. `calibrating` runs the three. No other package uses scipy.optimize.
"""
