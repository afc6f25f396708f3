"""Measurements of a job, and the checks that an operator runs before signing it off.

One `check`, from bits to findings
----------------------------------
`whole_job.check` opens each page beside its earlier version (`page_pairs`), and joins the pages'
verdicts into one. For each page, `preflight.check_page` takes four steps. It works on the plates'
bits and renders nothing.

1. Lay a grid over the page (`survey.grid.Grid`). The sizes are those at 2400 dpi::

       pixel    one pixel of a plate, a "halftone pixel"; regions are counted in these
       sample   16 x 16 pixels, 0.17 mm; a plate's "picture" has a grey tone for each
       cell     64 x 64 pixels, 0.68 mm; not the cell of a screen, which is called its period
       tile     4 x 4 cells, 2.7 mm; cells and tiles grow on a large page, to bound the maps
       stripe   a row of tiles, which is what one thread decodes and measures at a time

2. Survey the plates (`survey.surveying.survey`). Each stripe of each plate is decoded to packed
   bit planes, boiled down to its rows of these maps, and dropped::

       map of a PlateSurvey   one value for each   measured by
       picture, solids        sample               counting set bits (`plate_pictures`)
       coverage               cell                 the same counts
       specks                 cell                 a flood fill of small dots and holes (`specks`)
       difference             cell                 XOR with the earlier job (`bit_differences`)
       screens                tile                 a Fourier transform (`bitmaps.screen_peaks`)

   `coarse_screens` then looks for screens in the picture, and `screen_areas` groups the tiles that
   have the same one. `descreening` blurs a coarse screen away, and `ink_sum` adds the pictures up.

3. Run each check on those maps. A check is a function that returns an `Outcome`::

       check     module of `checks`   chiefly reads           finds
       plates    plates, register     coverage, screens       missing, negative or identical plates
       changed   changed              difference, picture     changes from the earlier job
       moire     moire                screens, model          visible beats between screens
       ink       ink_limit            picture                 too much ink
       dots      minimum_dot          specks                  dots too small to hold

   Most mark the cells or tiles that pass one of the shop's `Limits`, join the marks into
   connected parts (`survey.grid.parts_by_area`), and word each part as a `Finding`. It goes among
   the outcome's findings if a shop would stop the job for it, and else among its advice. All but
   `changed` pass over the marks around the job (`Survey.within`). Only `plates` and `changed` read
   bits again, to confirm a suspicion.

4. Rank each check's findings by severity, and return them as a dictionary that JSON can hold.
   `html_report` turns that dictionary into a page, with pictures from `report_pictures`.

Plates that differ in resolution, or in size without giving their positions, never become a job. The
loader raises `MismatchError`, and `preflight.mismatch_verdict` words that as a finding.

A new check is a module of `checks`, a name in `checks.findings.CHECKS`, a line in
`preflight._run_checks`, and a title in `html_report`. If it needs a new map, that goes into
`survey.surveying`. A limit of its own is a field of `checks.limits.Limits`, a range beside that
class, an option in `cli.check_options`, and a line of `html_report._limits_in_words`. Its findings
get close-ups of the proof, unless `report_pictures.close_ups` is told to show the plate's bits.

The other tools
---------------
Each takes a `Proof` and measures one thing. `ink.total_ink`, `small_dots.small_dots`,
`differences.compare` and `differences.moire` return a `maps.Map`, a picture of the quantity where
the checks `ink`, `dots`, `changed` and `moire` give a verdict. `screens`, `graininess`,
`misregistration` and `probe_json` return numbers, and `pictures` draws maps and plots into files.
`ink`, `small_dots` and `screens` are views of the survey, with no rule of their own.

Conventions
-----------
Arrays are indexed (down, across), but pairs such as `dpi` and a cell's size are (across, down). A
region is (x, y, width, height) in halftone pixels. A coverage or a tone runs from 0 to 1. A
pixel's drop number runs from 0, for no ink, to the plate's `levels` - 1. A constant that is called
empirical has no derivation and no published source: it is a judgement, which the sound and the
faulty pages of tests/inspection put to the test.
"""
