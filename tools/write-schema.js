import { writeFileSync } from 'node:fs';
import { mysqlSchemaScript } from '@nest-uaa/auth-service';

writeFileSync(new URL('../sql/schema.sql', import.meta.url), mysqlSchemaScript());
