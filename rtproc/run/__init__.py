"""A run: frames flow from a source, through the engine, into a store.

    receive ──► process ──► write ──► commit

Each stage is a thread, and all share one `Ring` of frames.
"""
