import { Module } from '@nestjs/common';
import { UsersModule } from '../../directory/users/users.module.js';
import { BrowserCookies } from './browser-cookies.js';
import { FormTokens } from './form-tokens.js';
import { LoginDetour } from './login-detour.js';
import { SessionStore } from './session.store.js';
import { Sessions } from './sessions.js';

const providers = [SessionStore, Sessions, BrowserCookies, FormTokens, LoginDetour];

@Module({ imports: [UsersModule], providers, exports: providers })
export class SessionsModule {}
