"""A local web viewer for one job.

`serving` runs the server, and `routes` turns each request into a call on a `session.Session`, which
holds the opened job and its pyramids of tiles. `generations` replaces the session when the plates
are reloaded. The page itself is in static/; start reading it at app.js.
"""
