"""GenICam cameras, through harvesters.

A producer is native code that holds the GIL while it waits, and may hang or crash. It is therefore
only ever loaded by `worker`, in a process of its own:

    source ◄── link (requests and replies) ──► worker ── device ── harvesters
       ▲                                         │
       └────────── ring (shared memory) ◄────────┘

The worker imports this package too, so nothing here imports the rig or the engine.
"""

from rtproc.sources.camera.discovery import CameraInfo, find_producers, list_cameras
from rtproc.sources.camera.link import CameraBusy
from rtproc.sources.camera.source import Camera, open_camera

__all__ = ["Camera", "CameraBusy", "CameraInfo", "find_producers", "list_cameras", "open_camera"]
