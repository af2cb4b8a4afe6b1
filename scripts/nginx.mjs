import { findInstalled } from './installed.mjs'

export const findNginx = () => findInstalled('NGINX_PATH', ['nginx'], ['/usr/sbin/nginx'])
