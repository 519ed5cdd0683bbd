"""The steps that prepare a real table, in their order.

`whole_table` has those that learn nothing from the values, and so run once on all rows: pivot,
order, logarithms, differences, and dropping incomplete rows. `per_split` has those that are fitted
to the training rows: normal scores or centred log-ratios, and then adjusting.
"""
