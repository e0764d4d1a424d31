"""The one reader of users' tables.

``source`` gives text, ``layout`` finds the header and the separator, ``cells`` the numbers,
``columns`` the coordinates, and ``variables`` the rest. Messages name the command line's options.
"""
