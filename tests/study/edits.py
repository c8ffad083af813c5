"""Kinds of edit, each with code whose result is 2 before the edit and 3 after it.

`<<old|new>>` marks the edit, and `<<2>>` is short for `<<2|3>>`. `((old|new))` marks an unrelated
edit, which must recompute nothing. `k()` gives the result. A case has a folder of its own, `HERE`,
which is also the package `PKG`. A file whose text is `-` is absent.
"""

IN_ONE_MODULE = {
    "constant": "K = <<2>>\nOTHER = ((0|1))\ndef k(): return K",
    "helper": "def h(): return <<2>>\ndef idle(): return ((0|1))\ndef k(): return h()",
    "comment": "def k():  # ((a|b))\n    '((A|B)) text.'\n    return <<2>>",
    "operator": "def k(a=1): return 3 <<-|*>> a",
    "keyword_name": "def h(a=0, b=0): return 2 + b\ndef k(): return h(<<a|b>>=1)",
    "keyword_order": "def h(a, b): return a\ndef k(): return h(<<a=2, b|b=2, a>>=3)",
    "default": "def k(a=<<2>>): return a",
    "keyword_default": "def k(*, a=<<2>>): return a",
    "star_arguments": "def h(<<a|*a>>): return 2 + isinstance(a, tuple)\ndef k(): return h(0)",
    "generator": "def h():\n    <<return [0, 0]|yield from [0, 0, 0]>>\n"
    "def k(): return len(list(h()))",
    "exception_type": "def k():\n    try: [][0]\n    except <<IndexError|KeyError>>: return 2\n"
    "    except LookupError: return 3",
    "format_spec": "def k(): return len(f'{1:<<2>>d}')",
    "type_of_number": "K = <<1|1.0>>\ndef k(): return 2 + isinstance(K, float)",
    "closure": "def make(a): return lambda: a\nk = make(<<2>>)",
    "lambda_in_dict": "RULES = {'a': lambda: <<2>>}\ndef k(): return RULES['a']()",
    "partial": "def h(a): return a\nk = functools.partial(h, a=<<2>>)",
    "function_attribute": "def k(): return k.a\nk.a = <<2>>",
    "helper_attribute": "def h(): pass\nh.a = <<2>>\ndef k(): return h.a",
    "attribute_by_setattr": "T = []\ndef k(): return k.a\nsetattr(k, 'a', <<2>> + len(T))",
    "attribute_by_decorator": "def tag(a):\n    def put(f): f.a = a; return f\n    return put\n"
    "@tag(((0|1)))\ndef idle(): pass\n@tag(<<2>>)\ndef k(): return k.a",
    "attribute_by_function": "class M: a = 0\ndef put(a): M.a = a\nX = put(<<2>>)\n"
    "def k(): return M.a",
    "attribute_by_alias": "class M: a = 0\nN = M\nN.a = <<2>>\ndef k(): return M.a",
    "attribute_in_loop": "class M: a = 0\nfor c in [M]: c.a = <<2>>\ndef k(): return M.a",
    "class_attribute": "class M: a = <<2>>\nm = M()\nm.a = ((0|1))\ndef k(): return M.a",
    "base_class": "class A: a = 2\nclass B: a = 3\nclass M(<<A|B>>): pass\ndef k(): return M.a",
    "class_name": "class <<Ab|Abc>>: pass\nM = <<Ab|Abc>>\ndef k(): return len(M.__name__)",
    "metaclass": "class Meta(type):\n    def a(cls): return <<2>>\n"
    "class M(metaclass=Meta): pass\ndef k(): return M.a()",
    "static_method": "class M:\n    @staticmethod\n    def a(): return <<2>>\nk = M.a",
    "property": "class M:\n    @property\n    def a(self): return <<2>>\ndef k(): return M().a",
    "instance": "class M: pass\nm = M()\nm.a = <<2>>\ndef k(): return m.a",
    "inherited_slot": "class A: __slots__ = ('a',)\nclass B(A): __slots__ = ('b',)\n"
    "m = B()\nm.a = <<2>>\ndef k(): return m.a",
    "dataclass_factory": "@dataclasses.dataclass\nclass M:\n"
    "    a: int = dataclasses.field(default_factory=lambda: <<2>>)\ndef k(): return M().a",
    "method_of_tuple": "class M(typing.NamedTuple):\n    b: int\n    def a(self): return <<2>>\n"
    "m = M(0)\ndef k(): return m.a()",
    "method_of_dict": "class M(dict):\n    def __missing__(self, _): return <<2>>\n"
    "m = M()\ndef k(): return m[0]",
    "method_of_number": "class M(float):\n    def a(self): return <<2>>\n"
    "m = M(0)\ndef k(): return m.a()",
    "enum": "class M(enum.Enum): A = <<2>>\ndef k(): return M.A.value",
    "default_factory": "T = collections.defaultdict(lambda: <<2>>)\ndef k(): return T.copy()[0]",
    "function_in_object": "def h(): return <<2>>\nm = types.SimpleNamespace(h=h)\n"
    "def k(): return m.h()",
    "lambda_in_object": "m = types.SimpleNamespace(h=lambda: <<2>>)\ndef k(): return m.h()",
    "array": "A = np.array([<<2>>])\ndef k(): return A[0]",
    "array_element": "A = np.zeros(9999)\nA[5000] = <<2>>\ndef k(): return A.sum()",
    "distribution": "from scipy import stats\nD = stats.norm(<<2>>)\ndef k(): return D.mean()",
    "cached": "@functools.cache\ndef h(): return <<2>>\ndef k(): return h()",
    "wraps_library": "@functools.wraps(json.dumps)\ndef h(): return <<2>>\ndef k(): return h()",
    "wrapper_object": "class W:\n    def __init__(self, f, a):\n"
    "        functools.update_wrapper(self, f); self.a = a\n"
    "h = W(lambda: 0, <<2>>)\ndef k(): return h.a",
    "vectorize": "h = np.vectorize(lambda x: x, otypes=[<<int|float>>])\n"
    "def k(): return np.ceil(h(2.5))",
    "single_dispatch": "@functools.singledispatch\ndef h(x): return 0\n"
    "@h.register\ndef _(x: int): return <<2>>\ndef k(): return h(0)",
    "registered_subclass": "class A:\n    ALL = {}\n"
    "    def __init_subclass__(c): A.ALL[c.__name__] = c\n"
    "class B(A): a = <<2>>\ndef k(): return A.ALL['B'].a",
    "new_subclass": "class A: pass\nclass B(A): pass\nclass C(<<object|A>>): pass\n"
    "def k(): return 1 + len(A.__subclasses__())",
    "idle_subclass": "class A: a = <<2>>\nclass B(A): a = ((0|1))\ndef k(): return A.a",
    "docstring_in_use": "def h(): '<<2>>'\ndef k(): return int(h.__doc__)",
    "set_by_globals": "T = {'a': 0}\nK = 0\nglobals().update(K=<<2>> + T['a'])\ndef k(): return K",
    # Files that the code reads
    "open": ("def k(): return int(open(HERE / 'k').read())", {"k": "<<2>>", "idle": "((0|1))"}),
    "read_text": ("def k(): return int((HERE / 'd/k').read_text())", {"d/k": "<<2>>"}),
    "line_ends": ("def k(): return np.loadtxt(HERE / 'k').sum()", {"k": "0((\n|\r\n))<<2>>"}),
    "loadtxt_on_import": (
        "K = np.loadtxt(HERE / 'k')\nL = np.loadtxt(HERE / 'idle')\ndef k(): return float(K)",
        {"k": "<<2>>", "idle": "((0|1))"},
    ),
    "pandas": (
        "import pandas as pd\ndef k(): return pd.read_csv(HERE / 'k.csv').a[0]",
        {"k.csv": "a\n<<2>>"},
    ),
    "pyarrow": (
        "import pyarrow.csv\ndef k(): return pyarrow.csv.read_csv(HERE / 'k.csv')[0][0].as_py()",
        {"k.csv": "a\n<<2>>\n"},
    ),
    "new_file": (
        "def k():\n    try: return int((HERE / 'k').read_text())\n    except OSError: return 2",
        {"k": "<<-|3>>"},
    ),
    "listdir": ("def k(): return 1 + len(os.listdir(HERE / 'd'))", {"d/a": "", "d/b": "<<-|>>"}),
    "glob": (
        "def k(): return 2 + len(glob.glob(f'{HERE}/*.csv'))",
        {"a.csv": "<<-|>>", "notes.txt": "((-|))"},
    ),
    "rglob": (
        "def k(): return 2 + len(list(HERE.rglob('*.csv')))",
        {"d/a.csv": "<<-|>>", "d/notes.txt": "((-|))"},
    ),
    "in_a_thread": (
        "from concurrent.futures import ThreadPoolExecutor\ndef k():\n"
        "    with ThreadPoolExecutor() as p: return int(p.submit(np.loadtxt, HERE / 'k').result())",
        {"k": "<<2>>"},
    ),
    "own_log": (
        "def k():\n    with open(HERE / 'log', 'a') as log: log.write('x')\n"
        "    return <<2>> + 0 * len((HERE / 'log').read_text())",
        {},
    ),
    "own_cache": (
        "def k():\n    try: np.load(HERE / 'c.npy')\n"
        "    except OSError: np.save(HERE / 'c.npy', 0)\n"
        "    return <<2>> + 0 * len(os.listdir(HERE)) + np.load(HERE / 'c.npy')",
        {},
    ),
    # Modules that the code reaches as it runs
    "import_module": (
        "def k(): return importlib.import_module('PKG.ways.a').K",
        {"ways/a.py": "K = <<2>>  # ((a|b))", "ways/b.py": "K = ((0|1))"},
    ),
    "import_of_an_import": (
        "def k(): return importlib.import_module('PKG.ways.a').K",
        {"ways/a.py": "from PKG.far.b import K", "far/b.py": "K = <<2>>"},
    ),
    "file_of_an_import": (
        "def k(): return importlib.import_module('PKG.ways.a').K",
        {"ways/a.py": "K = int(open(__file__[:-3]).read())", "ways/a": "<<2>>"},
    ),
    "dunder_import": (
        "def k(): return __import__('PKG.ways.a', fromlist='K').K",
        {"ways/a.py": "K = <<2>>"},
    ),
    "import_in_function": (
        "def k():\n    from PKG.h import K\n    return K",
        {"h.py": "K = <<2>>"},
    ),
    "sys_path": (
        "def k():\n    sys.path.insert(0, str(HERE / 'lib'))\n"
        "    import far_PKG as f\n    return f.K",
        {"lib/far_PKG.py": "K = <<2>>"},
    ),
    "exec": (
        "def k():\n    exec((HERE / 'lib/s.py').read_text(), names := {})\n    return names['K']",
        {"lib/s.py": "K = <<2>>"},
    ),
    "run_path": (
        "def k(): return runpy.run_path(HERE / 'lib/s.py')['K']",
        {"lib/s.py": "K = <<2>>"},
    ),
    "spec_from_file": (
        "def k():\n    spec = importlib.util.spec_from_file_location('s', HERE / 'lib/s.py')\n"
        "    spec.loader.exec_module(s := importlib.util.module_from_spec(spec))\n    return s.K",
        {"lib/s.py": "K = <<2|3.0>>"},
    ),
}

ACROSS_MODULES = {
    "submodule_by_getattr": (
        "import PKG.p.u\ndef k(): return getattr(PKG.p, 'u').K",
        {"p/__init__.py": "", "p/u.py": "K = <<2>>"},
    ),
    "sys_modules": (
        "import PKG.h\ndef k(): return sys.modules['PKG.h'].K",
        {"h.py": "K = <<2>>"},
    ),
    "subclass_elsewhere": (
        "from PKG.a import A\nimport PKG.b\ndef k(): return A.__subclasses__()[0].K",
        {"a.py": "class A: pass", "b.py": "from PKG.a import A\nclass B(A): K = <<2>>"},
    ),
    "patched_elsewhere": (
        "from PKG import a, b\ndef k(): return a.K",
        {"a.py": "K = 0", "b.py": "from PKG import a\nsetattr(a, 'K', <<2>>)"},
    ),
    "library_set_elsewhere": (
        "import PKG.b\ndef k(): return int(os.environ.pop('PKG'))",
        {"b.py": "import os\nos.environ['PKG'] = '<<2>>'"},
    ),
}
"""Cases for studies in files alone, as their functions would have to be imported the usual way."""
