"""From what the user names to a `Job`.

`assembly` takes a `request`, and hands it to `pdf_file` or to `plate_files`. For plates, `finding`
lists the files, `sorting` groups them into pages and inks, `levels` tells what their stored values
mean, and `placing` gives them their resolution and their place on the sheet.
"""
