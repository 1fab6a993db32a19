from kai.cli import run

run()
