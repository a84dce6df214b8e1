from typing import Any

HighLevelSynthesisPluginManager: Any
