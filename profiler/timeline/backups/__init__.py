"""Backs up a whole store with its archive into a folder, and restores it into an empty store.

``folder`` has the backup's layout. ``saving`` and ``restoring`` are the two commands.
"""
