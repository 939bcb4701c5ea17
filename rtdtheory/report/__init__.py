"""Results for people to read: as text, HTML, LaTeX and figures."""
