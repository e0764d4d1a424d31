"""The one reader of users' tables: ``cells`` finds the numbers, ``columns`` what they mean."""
