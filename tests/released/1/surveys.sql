BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'surveys','first_format','2026-12-20 10:24:52.657701+00:00');
CREATE TABLE casings (name TEXT PRIMARY KEY, body TEXT NOT NULL);
INSERT INTO "casings" VALUES('bh1','{"name": "bh1", "sensor": null, "azimuth_deg": null, "horizontal": false, "bottom_fixed": true, "twist": []}');
CREATE TABLE surveys (
        id INTEGER PRIMARY KEY AUTOINCREMENT, casing TEXT NOT NULL, time REAL NOT NULL,
        body TEXT NOT NULL, UNIQUE (casing, time));
INSERT INTO "surveys" VALUES(1,'bh1',1767258000.0,'{"time": 1767258000.0, "readings": {"depths_m": [0.5, 1.0, 1.5, 2.0], "a0": [100.0, 100.0, 100.0, 100.0], "a180": [-90.0, -90.0, -90.0, -90.0], "b0": [], "b180": []}, "constant": 25000.0, "gauge_length_m": 0.5, "instrument": "", "operator": "", "top_mm": null}');
INSERT INTO "surveys" VALUES(2,'bh1',1767261600.0,'{"time": 1767261600.0, "readings": {"depths_m": [0.5, 1.0, 1.5, 2.0], "a0": [101.0, 101.0, 101.0, 101.0], "a180": [-91.0, -91.0, -91.0, -91.0], "b0": [], "b180": []}, "constant": 25000.0, "gauge_length_m": 0.5, "instrument": "", "operator": "", "top_mm": null}');
INSERT INTO "surveys" VALUES(3,'bh1',1772355600.0,'{"time": 1772355600.0, "readings": {"depths_m": [0.5, 1.0, 1.5, 2.0], "a0": [300.0, 300.0, 300.0, 300.0], "a180": [-290.0, -290.0, -290.0, -290.0], "b0": [], "b180": []}, "constant": 25000.0, "gauge_length_m": 0.5, "instrument": "", "operator": "", "top_mm": null}');
CREATE UNIQUE INDEX "idx__sqlite_migrations_migration_set_name"
    ON "_sqlite_migrations" ("migration_set", "name");
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('surveys',3);
COMMIT;
