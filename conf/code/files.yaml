# Your own code: path for a whole code, or hx and hz. See docs/your-code.md.
name: null
family: files
path: null
hx: null
hz: null
