"""Results for people to read: in the terminal, and as HTML pages that need no other file.

Every page is made of the parts in `html`, with plots in the one `style` and heads from `scalp`.
"""
