"""File syntax, whatever the file means: text, cells, JSON, MATLAB files and workbooks."""
