"""The HTML report of a folder. Python gathers what a page shows, and a Jinja template lays it out.

    params     the parameters of `report`
    page       the entry point: it picks the kind of page, and renders it
    facts      what every page ends with: parameters, cleaning, notes, timings and versions
    *_page     what the page of a score, graph, backtest, evaluate, trials or study folder shows
    templates  the HTML of each kind, with the style sheet and the scripts

The page of scores is made of:

    shortlists  each attribute's best vertices, with the edges among them
    cases       the list of cases, with their members
    leads       the list of leads, with what explains them. `lead_changes` has those that entered or left
    evidence    the input rows behind the edges of both
    drawing     the drawing of an attribute's largest regions. `placement` lays out it and the cases
    histogram   an attribute's scores as bars
    best_rows   the best rows of a table of any size

Several pages share `labels` (vertices and their names), `charts` (line charts) and `display` (numbers and
text as they are shown).
"""
