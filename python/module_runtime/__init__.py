"""The runtime that is embedded in every module that `lszc --emit=python` writes.

lszc joins these files into one text, without their relative imports, so no two files may define
the same name.
"""
