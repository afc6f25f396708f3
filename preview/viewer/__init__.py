"""A local web viewer for one job.

`serving` runs the server, and `routes` turns each request into a call on a `session.Session`, which
holds one opened page and its pyramids of tiles. `source` opens the pages, and `generations`
replaces the session at a reload or a page turn. The web page is in static/; start reading it at
app.js.
"""
