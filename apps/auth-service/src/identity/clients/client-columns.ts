/** A row of Spring's `oauth_client_details`. */
export interface ClientRow {
  readonly client_id: string;
  readonly resource_ids: string | null;
  readonly client_secret: string | null;
  readonly scope: string | null;
  readonly authorized_grant_types: string | null;
  readonly web_server_redirect_uri: string | null;
  readonly authorities: string | null;
  readonly access_token_validity: number | string | null;
  readonly refresh_token_validity: number | string | null;
  readonly additional_information: string | null;
  readonly autoapprove: string | null;
}
