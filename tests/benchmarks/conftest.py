collect_ignore_glob = ["*.py"]  # these are scripts: run.py is the way in
