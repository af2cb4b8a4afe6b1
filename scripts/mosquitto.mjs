import { findInstalled } from './installed.mjs'

export const findMosquitto = () => findInstalled('MOSQUITTO_PATH', ['mosquitto'], ['/usr/sbin/mosquitto'])
