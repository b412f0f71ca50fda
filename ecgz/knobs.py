import os
_K=dict(p.split("=") for p in os.environ.get("K","").split(",") if p)
def K(name, default): return type(default)(_K.get(name, default))
