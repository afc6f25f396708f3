"""The checks that sign a job off. Each turns the maps of a survey into findings.

`plates`, `changed`, `moire`, `ink_limit` and `minimum_dot` are one check each. `plate_changes`,
`shift_estimation` and `descreening` serve `changed`. `findings` and `limits` serve them all.
"""
