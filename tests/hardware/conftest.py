from support.deploy import bench

__all__ = ["bench"]
