import { findInstalled } from './installed.mjs'

export const findRedis = () => findInstalled('REDIS_SERVER_PATH', ['redis-server'])
