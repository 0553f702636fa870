//! An allocator with one arena. With one for each thread, each keeps its freed segments, and memory grows with the file.

#[global_allocator]
static ALLOCATOR: dlmalloc::GlobalDlmalloc = dlmalloc::GlobalDlmalloc;
