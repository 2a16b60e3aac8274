//! The statement behind [`Snapshot::known`](super::Snapshot::known), in SQL that both databases read.

/// The first `limit` distinct names between `low` and `high`, which are SQL, in any of the tables' columns.
///
/// Each column's index is entered once for each name, so an object with many rows costs no more than one with few.
pub(super) fn statement(columns: &[(String, &str)], low: &str, high: &str, limit: usize) -> String {
    let walks = columns.iter().enumerate().map(|(index, (table, column))| {
        let next = |after: &str| {
            format!("(SELECT {column} FROM {table} WHERE {column} > {after} AND {column} < {high} ORDER BY 1 LIMIT 1)")
        };
        let (first, later) = (next(low), next("walk.found"));
        format!(
            "names{index}(found, n) AS (SELECT {first}, 1 UNION ALL \
             SELECT {later}, n + 1 FROM names{index} walk WHERE found IS NOT NULL AND n < {limit})"
        )
    });
    let found = (0..columns.len()).map(|index| format!("SELECT found FROM names{index} WHERE found IS NOT NULL"));
    let (walks, found) = (walks.collect::<Vec<_>>().join(", "), found.collect::<Vec<_>>().join(" UNION "));
    format!("WITH RECURSIVE {walks} {found} ORDER BY 1 LIMIT {limit}")
}
