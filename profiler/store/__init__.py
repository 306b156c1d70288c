"""The store: everything that is kept of the patients, in Redis or in an embedded Valkey server.

Start with ``keys``, which names the parts of a patient, and ``patient``, which reads them.
``filing`` stores a chunk's ``changes``, and ``edits`` the changes that people make. ``client``
talks to the server, ``codecs`` turns values into bytes, and ``migrations`` reads older formats.
docs/storage.md describes every key.
"""
