"""The one reader of users' tables.

``source`` gives text, ``layout`` finds the header and the separator, ``cells`` the numbers, and
``columns`` what they mean. Messages name the command line's options.
"""
