"""One reader for each kind of file, and the one path from what they find to a field.

A reader (`text`, `arrays`, `uff`) gives columns, named by `meaning`. Every file then goes through `assemble`,
which accounts for each column, each value and each keyword, or refuses the file.
"""
