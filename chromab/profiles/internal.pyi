from ._shot import camera_name

__all__ = ["camera_name"]
