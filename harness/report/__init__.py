"""Tables in; terminal, HTML, Markdown, LaTeX and plots out."""
