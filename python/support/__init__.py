"""What every module of `lszc --emit=python` carries inside it.

lszc joins these files into one text, less their relative imports. So each of those must fit on
one line, and no two files may define the same name.
"""
