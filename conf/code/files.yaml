# Your own code: path for a whole code, or hx and hz. See docs/your-code.md.
name: null
family: files
path: null
hx: null
hz: null
gauge: false  # true reads the rows as the gauge operators of a subsystem code.
