"""The checks that sign a job off. Each turns the maps of a survey into findings.

`plates`, `changed`, `moire`, `ink_limit` and `minimum_dot` are one check each. `register` and
`page_set` serve `plates`. `plate_changes`, `shift_estimation` and `tone_changes` serve `changed`.
`findings` and `limits` serve them all.
"""
