"""From what the user names to a `Job`.

`assembly` takes a `request`, and hands it to `pdf_file` or to `plate_files`. For plates, `finding`
lists the files, `sorting` groups them into pages and inks, `levels` tells what their stored values
mean, and `placing` gives them their resolution and their place on the sheet.

A printed page is a set of plates, and becomes one `Job`; `request.Pages` stands for all those in a
folder or a PDF. The class `Page` of the file formats is something else: one picture in a file, as
TIFF calls it, which mostly holds one plate.
"""
