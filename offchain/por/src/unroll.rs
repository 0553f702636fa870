//! Loops that are written out.

/// Repeats a block with `$index` bound to each value, so that arrays indexed by it can live in registers.
macro_rules! unroll {
    ($index:ident in [$($value:literal)*] $body:block) => {$({
        let $index: usize = $value;
        $body
    })*};
}
