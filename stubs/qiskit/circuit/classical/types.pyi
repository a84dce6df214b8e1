class Type:
    kind: type[Type]

class Bool(Type): ...

class Uint(Type):
    width: int
