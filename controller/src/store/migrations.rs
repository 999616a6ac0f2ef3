//! The files of the `migrations` folder, compiled in.
//!
//! `sqlx::migrate!` does the same, but it makes cargo build both database drivers a second time.

use anyhow::Context;
use include_dir::{Dir, File, include_dir};
use sqlx::SqlSafeStr;
use sqlx::migrate::{Migration, MigrationType, Migrator};

pub(super) static SQLITE: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/../migrations/sqlite");
pub(super) static POSTGRES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/../migrations/postgres");

/// A migrator for the SQL files in `folder`, each of which is named `VERSION_description.sql`.
pub(super) fn migrator(folder: &'static Dir<'static>) -> anyhow::Result<Migrator> {
    let mut migrations = Vec::new();
    for file in folder.files().filter(|file| is_sql(file)) {
        let migration =
            read(file).with_context(|| format!("{} is not a migration", file.path().display()))?;
        migrations.push(migration);
    }
    Ok(Migrator::with_migrations(migrations))
}

/// Editors and file managers may leave other files in the folder.
fn is_sql(file: &File<'_>) -> bool {
    file.path().extension().is_some_and(|end| end == "sql")
}

fn read(file: &'static File<'static>) -> Option<Migration> {
    let name = file.path().to_str()?.strip_suffix(".sql")?;
    let (version, description) = name.split_once('_')?;
    let outside_a_transaction = false;
    Some(Migration::new(
        version.parse().ok()?,
        description.replace('_', " ").into(),
        MigrationType::Simple,
        file.contents_utf8()?.into_sql_str(),
        outside_a_transaction,
    ))
}
