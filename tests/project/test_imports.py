import ast
import graphlib
import importlib.util


def test_no_modules_import_each_other(checkout, packaged_folders):
    """Imports inside functions and for type checking count too."""
    files = {}
    for folder, target in packaged_folders.items():
        for file in (checkout / folder).rglob("*.py"):
            parts = file.relative_to(checkout / folder).with_suffix("").parts
            files[".".join([*target.split("/"), *parts]).removesuffix(".__init__")] = file
    graph = {}
    for name, file in files.items():
        package = name if file.stem == "__init__" else name.rpartition(".")[0]
        graph[name] = set()
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                inner = [f"{base}.{alias.name}" for alias in node.names]
                graph[name] |= {each if each in files else base for each in inner}
    assert "pfbench.core.problem" in graph["pfbench.catalogue.registry"]
    graphlib.TopologicalSorter(graph).prepare()  # which raises with the cycle
