"""Tables and neighbour graphs, checked once and joined by label.

`files` reads a table, `cells` its values and `neighbours` a graph. `checks` questions what was read, and
`prepare` and `new_rows` put these together.
"""

from bsmmr.inputs.moved import keep_old_names

keep_old_names(
    __name__,
    files="delimited reading regular sheets text workbooks writing",
    cells="amounts categorical dates numeric ranks spellings times units values",
    checks="counts",
)
