export { LoginModule, type LoginAsyncOptions } from './login.module.js';
export { CurrentUser, NoLogin } from './login.guard.js';
export type { LoginOptions } from './login-options.js';
export { LoginRequiredError, SecondFactorRequiredError, WebLogin, type WebUser } from './web-login.js';
export { MemoryTokenStore, type UserTokenStore } from './user-token-store.js';
