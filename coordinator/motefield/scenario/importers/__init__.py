"""Read the lists of nodes and links that people already have.

`formats` tells what a file is. Its nodes become a `Grid`, which `nodes` reads, and its links a `LinkList`.
"""
