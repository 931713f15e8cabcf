"""Reuse the memory of a compiled function's temporary vectors, or malloc and free take a third of a step."""

from typing import Any

import llvmlite.binding as llvm

_ALLOCATE, _FALLBACK = "NRT_MemInfo_alloc_aligned", "NRT_MemInfo_alloc_safe_aligned_external"

# The pool holds one reference to each of its blocks, so a block with no other would have been freed by now. The first
# word of numba's MemInfo is its count of references. Only code that holds the GIL gets here.
_POOL = f"""
@blocks = internal global [16 x ptr] zeroinitializer
@sizes = internal global [16 x i64] zeroinitializer
@victim = internal global i64 0
declare ptr @{_FALLBACK}(i64, i32, ptr)
declare void @NRT_MemInfo_release(ptr)

define ptr @{_ALLOCATE}(i64 %size, i32 %align) noinline {{
start:
  %small = icmp ult i64 %size, 65536
  %empty = icmp eq i64 %size, 0
  %pooled = xor i1 %small, %empty
  br i1 %pooled, label %look, label %plain
look:
  %k = phi i64 [0, %start], [%next, %skip]
  %size_at = getelementptr i64, ptr @sizes, i64 %k
  %its_size = load i64, ptr %size_at
  %fits = icmp eq i64 %its_size, %size
  br i1 %fits, label %count, label %skip
count:
  %block_at = getelementptr ptr, ptr @blocks, i64 %k
  %block = load ptr, ptr %block_at
  %references = load i64, ptr %block
  %unused = icmp eq i64 %references, 1
  br i1 %unused, label %reuse, label %skip
reuse:
  store i64 2, ptr %block
  ret ptr %block
skip:
  %next = add i64 %k, 1
  %more = icmp ult i64 %next, 16
  br i1 %more, label %look, label %fresh
fresh:
  %new = call ptr @{_FALLBACK}(i64 %size, i32 64, ptr null)
  %failed = icmp eq ptr %new, null
  br i1 %failed, label %plain, label %evict
evict:
  %slot = load i64, ptr @victim
  %old_at = getelementptr ptr, ptr @blocks, i64 %slot
  %old = load ptr, ptr %old_at
  %vacant = icmp eq ptr %old, null
  br i1 %vacant, label %keep, label %release
release:
  call void @NRT_MemInfo_release(ptr %old)
  br label %keep
keep:
  store i64 2, ptr %new
  store ptr %new, ptr %old_at
  %new_size_at = getelementptr i64, ptr @sizes, i64 %slot
  store i64 %size, ptr %new_size_at
  %following = add i64 %slot, 1
  %wrapped = and i64 %following, 15
  store i64 %wrapped, ptr @victim
  ret ptr %new
plain:
  %unpooled = call ptr @{_FALLBACK}(i64 %size, i32 %align, ptr null)
  ret ptr %unpooled
}}
"""

# numba's own are atomic, and each of those waits for all pending stores.
_COUNTING = """
declare void @NRT_MemInfo_call_dtor(ptr)

define void @NRT_incref(ptr %block) {
start:
  %none = icmp eq ptr %block, null
  br i1 %none, label %done, label %count
count:
  %references = load i64, ptr %block
  %more = add i64 %references, 1
  store i64 %more, ptr %block
  br label %done
done:
  ret void
}

define void @NRT_decref(ptr %block) {
start:
  %none = icmp eq ptr %block, null
  br i1 %none, label %done, label %count
count:
  %references = load i64, ptr %block
  %fewer = sub i64 %references, 1
  store i64 %fewer, ptr %block
  %last = icmp eq i64 %fewer, 0
  br i1 %last, label %free, label %done
free:
  call void @NRT_MemInfo_call_dtor(ptr %block)
  br label %done
done:
  ret void
}
"""


def recycle_arrays(library: Any) -> None:
    """Give one library of numba's an allocator of its own, once all that it calls has been linked in."""
    optimise = library._optimize_final_module

    def with_pool() -> None:
        optimise()
        module = library._final_module
        if any(function.name == _ALLOCATE and function.is_declaration for function in module.functions):
            pool = llvm.parse_assembly(_POOL + _COUNTING)
            pool.triple, pool.data_layout = module.triple, module.data_layout
            module.link_in(pool)
            for name in (_ALLOCATE, "NRT_incref", "NRT_decref"):
                module.get_function(name).linkage = "internal"

    library._optimize_final_module = with_pool
