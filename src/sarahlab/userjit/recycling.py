"""Reuse the memory of a compiled function's temporary vectors, or malloc and free take a third of a step."""

from typing import Any

import llvmlite.binding as llvm

_ALLOCATE, _FALLBACK = "NRT_MemInfo_alloc_aligned", "NRT_MemInfo_alloc_safe_aligned_external"

# The pool holds one reference to each of its blocks, so a block with no other would have been freed by now. The first
# word of numba's MemInfo is its count of references. Only code that holds the GIL gets here. Pointers have
# types, as the LLVM of numba 0.61 needs.
_POOL = f"""
@blocks = internal global [16 x i8*] zeroinitializer
@sizes = internal global [16 x i64] zeroinitializer
@victim = internal global i64 0
declare i8* @{_FALLBACK}(i64, i32, i8*)
declare void @NRT_MemInfo_release(i8*)

define i8* @{_ALLOCATE}(i64 %size, i32 %align) noinline {{
start:
  %small = icmp ult i64 %size, 65536
  %empty = icmp eq i64 %size, 0
  %pooled = xor i1 %small, %empty
  br i1 %pooled, label %look, label %plain
look:
  %k = phi i64 [0, %start], [%next, %skip]
  %size_at = getelementptr [16 x i64], [16 x i64]* @sizes, i64 0, i64 %k
  %its_size = load i64, i64* %size_at
  %fits = icmp eq i64 %its_size, %size
  br i1 %fits, label %count, label %skip
count:
  %block_at = getelementptr [16 x i8*], [16 x i8*]* @blocks, i64 0, i64 %k
  %block = load i8*, i8** %block_at
  %counter = bitcast i8* %block to i64*
  %references = load i64, i64* %counter
  %unused = icmp eq i64 %references, 1
  br i1 %unused, label %reuse, label %skip
reuse:
  store i64 2, i64* %counter
  ret i8* %block
skip:
  %next = add i64 %k, 1
  %more = icmp ult i64 %next, 16
  br i1 %more, label %look, label %fresh
fresh:
  %new = call i8* @{_FALLBACK}(i64 %size, i32 64, i8* null)
  %failed = icmp eq i8* %new, null
  br i1 %failed, label %plain, label %evict
evict:
  %slot = load i64, i64* @victim
  %old_at = getelementptr [16 x i8*], [16 x i8*]* @blocks, i64 0, i64 %slot
  %old = load i8*, i8** %old_at
  %vacant = icmp eq i8* %old, null
  br i1 %vacant, label %keep, label %release
release:
  call void @NRT_MemInfo_release(i8* %old)
  br label %keep
keep:
  %new_counter = bitcast i8* %new to i64*
  store i64 2, i64* %new_counter
  store i8* %new, i8** %old_at
  %new_size_at = getelementptr [16 x i64], [16 x i64]* @sizes, i64 0, i64 %slot
  store i64 %size, i64* %new_size_at
  %following = add i64 %slot, 1
  %wrapped = and i64 %following, 15
  store i64 %wrapped, i64* @victim
  ret i8* %new
plain:
  %unpooled = call i8* @{_FALLBACK}(i64 %size, i32 %align, i8* null)
  ret i8* %unpooled
}}
"""

# numba's own are atomic, and each of those waits for all pending stores.
_COUNTING = """
declare void @NRT_MemInfo_call_dtor(i8*)

define void @NRT_incref(i8* %block) {
start:
  %none = icmp eq i8* %block, null
  br i1 %none, label %done, label %count
count:
  %counter = bitcast i8* %block to i64*
  %references = load i64, i64* %counter
  %more = add i64 %references, 1
  store i64 %more, i64* %counter
  br label %done
done:
  ret void
}

define void @NRT_decref(i8* %block) {
start:
  %none = icmp eq i8* %block, null
  br i1 %none, label %done, label %count
count:
  %counter = bitcast i8* %block to i64*
  %references = load i64, i64* %counter
  %fewer = sub i64 %references, 1
  store i64 %fewer, i64* %counter
  %last = icmp eq i64 %fewer, 0
  br i1 %last, label %free, label %done
free:
  call void @NRT_MemInfo_call_dtor(i8* %block)
  br label %done
done:
  ret void
}
"""


def recycle_arrays(library: Any) -> None:
    """Give one library of numba's an allocator of its own, once all that it calls has been linked in."""
    for symbol in (_FALLBACK, "NRT_MemInfo_release", "NRT_MemInfo_call_dtor"):
        if llvm.address_of_symbol(symbol) is None:  # LLVM would end the process
            raise LookupError(f"numba has no {symbol}")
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
