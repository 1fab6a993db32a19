"""Who is calling kai, a command or a program, and how to treat them: notes, files and Ctrl-C."""
