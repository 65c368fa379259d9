cdef int require(bint condition, str need) except -1:
    if not condition:
        raise ValueError(f"The kernel needs {need}.")


cdef int check(ptrdiff_t status) except -1:
    if status < 0:
        raise MemoryError
