# One task after another, in this process.
kind: serial
