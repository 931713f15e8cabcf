name: sparse_saga
_target_: sparse_saga.sparse_saga
