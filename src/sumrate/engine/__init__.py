"""What algorithms are written in. Read `task` first, and then `loop`.

The files here serve every algorithm. Each folder holds the steps of one family.
"""
