"""What import-linter's contracts in pyproject.toml cannot see."""

import ast


def imported_names(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        return ["lstkern" if node.level else node.module]
    return []


def test_no_function_imports_from_the_package(root):
    paths = list((root / "src" / "lstkern").rglob("*.py"))
    late = [
        f"{path.name}:{node.lineno}"
        for path in paths
        for function in ast.walk(ast.parse(path.read_text()))
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if any(name.partition(".")[0] == "lstkern" for name in imported_names(node))
    ]
    assert paths
    assert late == []
