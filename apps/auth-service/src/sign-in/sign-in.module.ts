import { Module } from '@nestjs/common';
import { DirectoryModule } from '../directory/directory.module.js';
import { LoginController } from './login/login.controller.js';
import { AssetsController } from './pages/assets.controller.js';
import { Pages } from './pages/pages.js';
import { UserAuthenticator } from './passwords/user-authenticator.js';
import { SessionsModule } from './sessions/sessions.module.js';

/** How a person proves who they are. */
@Module({
  imports: [DirectoryModule, SessionsModule],
  controllers: [LoginController, AssetsController],
  providers: [UserAuthenticator, Pages],
  exports: [SessionsModule, UserAuthenticator, Pages],
})
export class SignInModule {}
