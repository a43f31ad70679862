"""What the commands do, as plain functions that Python calls too. Each takes opened `inputs.Inputs`.

`building`, `comparing`, `listing` and `describing` are the jobs, and `api` has their public forms. A job prints
nothing: it returns its result, and reports notes and progress to the `Remarks` of its inputs.
"""
