"""The second step for labelled data: from a record and stored numbers to results, and back.

Every door hands its arrays to ``driver``, which runs a ``job.Job`` between the ``conversions``.
"""
