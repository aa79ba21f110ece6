"""The paper's block steps: each minimises a weighted MSE over one kind of filter.

Read `steps` first. The others take the same steps faster, or through CVXPY.
"""
