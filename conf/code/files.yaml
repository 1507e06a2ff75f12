# Your own code. Give path for a single file, or hx and hz for two. See docs/your-code.md.
name: null
family: files
path: null
hx: null
hz: null
gauge: false  # true reads the rows as the gauge operators of a subsystem code.
