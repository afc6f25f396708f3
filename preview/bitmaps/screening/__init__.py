"""Plates that the project screens itself.

A `pdf_source` is the user's PDF with its `pdf_settings`, such as the ruling and the profile. It
becomes plates in `pdf_pages`: `ghostscript` draws each page in bands of `separations`,
`spot_angles` chooses the spot inks' screens, `thresholds` turns tone into dots, and `writing` saves
them. `page_cache` keeps screened pages for the next command, and `pdf_folder` puts them into a
folder of the user's. `pdf_notes` words what an operator should know about a page.

`clustered_dot` screens the demo's page and the calibration targets, at any angle.
"""
