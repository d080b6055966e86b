"""The rules for claims about states and operators."""
