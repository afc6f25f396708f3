"""What a PDF says about how it is to be printed. Nothing here draws a page.

`document` opens the file, and gives its page sizes, its output intent and its layers.
`page_contents` finds the spot inks and the other things on a page that an operator must know of,
and `functions` evaluates the tint transforms that give a spot ink its colour.
"""
