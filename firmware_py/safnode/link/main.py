# safnode's main.py. Ctrl-C gives the REPL.
if __name__ == "__main__":
    from safnode.link.boot import serve

    serve()
