//! glibc keeps freed segments in an arena for each thread, which doubles a server's memory. This one reuses them.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
