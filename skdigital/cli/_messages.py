"""Errors and warnings, each as one line on standard error."""

import re

import click

from .._display import printable

# What the library raises for bad input. Anything else is a fault of ours and keeps its traceback.
BAD_INPUT = (click.ClickException, ValueError, TypeError, OSError, ImportError, MemoryError)

# The library names both ways to pass a setting, as in "spacing= (--spacing)".
_KEYWORD_AND_FLAG = re.compile(r"\w+= \((--[\w-]+)\)")
# Or it names the keyword alone, as in "phases=3", "mask=" or 'scale="none"'.
_KEYWORD = re.compile(
    r"""(?<![\w/.-])([a-z_]+)=("[^"]*"|'[^']*'|\([^()]*\)|\[[^][]*\]|[-+\w.]*\w)?(?![\w/=])"""
)


def one_line(message: object) -> str:
    """A message of the library in the terms of the command line."""
    line = re.sub(r"\s*\n\s*", " ", str(message).strip())
    words, *code = _KEYWORD_AND_FLAG.sub(r"\1", line).partition("In Python")
    return printable(_KEYWORD.sub(_as_flag, words) + "".join(code))


def flag_for(keyword: str, value: object) -> str | None:
    """How the running command takes a keyword of the library; None if it has no such flag."""
    context = click.get_current_context(silent=True)
    parameters = context.command.params if context else []
    flags = {text for one in parameters for text in (*one.opts, *one.secondary_opts)}
    name = keyword.replace("_", "-")
    if isinstance(value, bool):
        flag = f"--{name}" if value else f"--no-{name}"
        return flag if flag in flags else None
    if isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    return f"--{name} {value}".strip() if f"--{name}" in flags else None


def _as_flag(match: re.Match[str]) -> str:
    keyword, text = match.groups("")
    value = {"True": True, "False": False}.get(text, re.sub(r"""[()[\]"' ]""", "", text))
    return flag_for(keyword, value) or match[0]


def warn(message: object) -> None:
    click.echo(f"Warning: {one_line(message)}", err=True)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """A replacement for `warnings.showwarning`."""
    warn(message)


def report_error(error: BaseException, file: str = "") -> None:
    """Print an error, with the `file` that it concerns unless it names that already."""
    if isinstance(error, click.ClickException):
        text = error.format_message()
        if isinstance(error, click.MissingParameter | click.NoSuchOption) and error.ctx:
            text += f" See {error.ctx.command_path} --help."
    elif isinstance(error, MemoryError):
        text = f"There is not enough memory. {error}"
    elif isinstance(error, OSError) and error.strerror and error.filename:
        text = f"{error.filename}: {error.strerror}."
    else:
        text = str(error)
    prefix = "" if file in text else f"{file}: "
    click.echo(f"Error: {one_line(prefix + text)}", err=True)
