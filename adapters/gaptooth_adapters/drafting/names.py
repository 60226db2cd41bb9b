"""What people usually mean by a variable's name."""

import re

_STEP = "(?:d|del|delt|delta|step)"
_END = "(?:u|t|h|q|c|bc|val|value|temp|g|b)?"
_MEANINGS = {
    "dt": f"{_STEP}t|t{_STEP}|time{_STEP}|dtime|deltatime|delt|tau|stepsize",
    **{f"d{x}": f"{_STEP}{x}|{x}{_STEP}|h{x}|{x}spacing" for x in "yz"},
    "dx": f"{_STEP}x|x{_STEP}|hx|h|(?:x|grid|mesh)?spacing|(?:cell|mesh)(?:size|width)|dr",
    "t": "t|time|tnow|now|t0|told|tstart|from|tcur|tin",
    "t + dt": "t1|tnew|tend|tout|tnext|to",
    "x0": "x0|x(?:min|lo|low|lower|l|left|start|begin|a)|start|origin",
    "x": "x|xs|xc|xx|xgrid|grid|xpos|positions?|coords?|xvec",
    "y": "y|ys|yc|ygrid",
    "left": f"{_END}(?:l|left|lo|low|west)|(?:left|west){_END}|[ug][a0]",
    "right": f"{_END}(?:r|right|hi|high|east)|(?:right|east){_END}|[ug][b1]",
    "status": "i?(?:stat|status|err|error|flag|fail)|info|err(?:flg|flag|code)|istate|rc",
    "ghosts": "(?:n|num|m)?(?:ghosts?|halo|guard)(?:s|cells)?|ng|ngc|mbc|nbc",
    "ny": "[nm]y|y(?:num|size)|jmax|jm|nj|n?cols|numy",
    "nz": "[nm]z|z(?:num|size)|kmax|nk|numz",
    "nx": "[nm]x?|x(?:num|size)|imax|im|ni|n?rows|np|npts?|numx|(?:n|num|grid)?"
    "(?:size|points|cells|nodes|grid|len|length)",
}
_STEPPING = re.compile(r"step|advance|evolve|update|march|integrat|sweep|euler|explicit|implicit")
_STARTING = re.compile(r"init|set_?up|start|create|make|config|open|new|alloc|prepare")
_COUNTING = re.compile(r"step|iter|time|cycle|\b(it|nt|t|t_?(num|max|end|final))\b")
_BOUNDING = re.compile(r"bc|bound|bndry|ends?$|edge|wall|ghost|halo|periodic")


def own(name: str) -> str:
    """Without the object, or the mark of the routine to which it is local."""
    return name.rpartition(".")[2].partition("__")[0]


def meaning(name: str) -> str:
    """In gaptooth's words, such as "dx" for `x_delt`; "" if it has no usual one."""
    bare = own(name).lower().replace("_", "")
    return next((word for word, usual in _MEANINGS.items() if re.fullmatch(usual, bare)), "")


def is_stepping(name: str) -> bool:
    return bool(_STEPPING.search(name.lower()))


def is_starting(name: str) -> bool:
    return bool(_STARTING.search(name.lower()))


def counts_time(text: str) -> bool:
    return bool(_COUNTING.search(text.lower()))


def is_bounding(name: str) -> bool:
    return bool(_BOUNDING.search(name.lower()))
