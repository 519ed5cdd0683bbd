"""Settings of the site, which `make docs` builds."""

import inspect
import re
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
project, release = PROJECT["name"], PROJECT["version"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["_templates"]
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4
smartquotes = False  # it would turn the two hyphens of an option into a dash
default_role = "literal"

# Each name in a package's `__all__` gets a page, from the templates.
autosummary_ignore_module_all = False
autosummary_imported_members = True
autosummary_context = {
    "without_docstring": {
        "bench_core.hookimpl": "The decorator that marks a function as a plugin's hook.",
        "bench_core.linalg.Covariance": "The type of an array or a `StructuredCovariance`.",
        "bench_core.linalg.Matrix": "The type of a NumPy array of floats.",
    }
}
autodoc_typehints = "none"  # the docstrings give the types
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False


def add_navigation(app, page, source):
    """Make the sidebar from the tables of the front page, which thus stays plain Markdown."""
    if page != "index":
        return
    for section in re.split(r"^## ", source[0], flags=re.M)[1:]:
        links = re.findall(r"^\| \[(.+?)\]\(([\w-]+)\.md\) \|", section, flags=re.M)
        if links:
            lines = [":hidden:", f":caption: {section.splitlines()[0]}"]
            lines += [f"{title} <{target}>" for title, target in links]
            source[0] += "\n".join(["", "```{toctree}", *lines, "```", ""])


def skip_member(app, kind, name, member, skip, options):
    """Show only the methods and properties that covbench adds to scikit-learn's."""
    if kind not in ("class", "exception") or inspect.isclass(member):
        return None
    function = getattr(member, "fget", None) or getattr(member, "func", member)
    module = getattr(function, "__module__", None) or ""
    is_ours = inspect.isroutine(function) and module.startswith("bench_")
    # The section Attributes describes the fitted ones, whose names end in an underscore.
    return skip or not is_ours or name == "set_params" or name.endswith("_")


def use_signature_of_init(app, kind, name, item, options, signature, returns):
    """Sphinx would show the estimators' `__new__(*args, **kwargs)`."""
    if kind == "class" and inspect.isfunction(item.__init__):
        parameters = list(inspect.signature(item.__init__).parameters.values())[1:]
        return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters])), None
    return None


def escape_markup(app, kind, name, item, options, lines):
    """Keep |x| and `name_` as they are written, and not as a substitution and a link."""
    for i, line in enumerate(lines):
        if line.strip() == "Examples":
            break
        lines[i] = re.sub(r"(`.*?`)|(\||(?<=\w)_\b)", lambda m: m[1] or "\\" + m[2], line)


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("autodoc-skip-member", skip_member)
    # The lower priority runs these before numpydoc does.
    app.connect("autodoc-process-signature", use_signature_of_init, priority=400)
    app.connect("autodoc-process-docstring", escape_markup, priority=400)
