"""Images as the archives deliver them: their keywords, their geometry and their pixels.

`loading.py` makes an `ImageSet` of `Frame`s. A frame's `View` maps the Sun to its pixels.
"""
